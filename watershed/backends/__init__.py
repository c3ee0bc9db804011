"""Database backends, and what makes a database ready for use."""
