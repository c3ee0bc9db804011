#!/usr/bin/env python
"""The same program as the `watershed` command."""

from watershed.cli import main

if __name__ == "__main__":
    main()
