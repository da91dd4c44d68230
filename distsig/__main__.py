"""``python -m distsig``."""

from distsig.cli import main

if __name__ == "__main__":
    main()
