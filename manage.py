#!/usr/bin/env python
from labweb.management.cli import main

if __name__ == "__main__":
    main()
