"""``python -m gamtables``"""

from gamtables.cli import main

if __name__ == "__main__":
    main()
