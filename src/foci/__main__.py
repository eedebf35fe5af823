"""`python -m foci`, for machines where scripts are not on the path."""

from foci.cli.app import main

if __name__ == "__main__":
    main()
