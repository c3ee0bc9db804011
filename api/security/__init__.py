"""Who may ask, and how much. Both are middleware, so a new route is covered without a line more."""
