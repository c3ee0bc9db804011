"""Files of points or polygons in, an answer for each row out."""
