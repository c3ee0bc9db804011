"""Vector tiles: shapes are thinned and packed in blocks when indexing, and encoded when asked."""
