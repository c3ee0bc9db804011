"""Who may ask, and how much. A new route is covered without a line more."""
