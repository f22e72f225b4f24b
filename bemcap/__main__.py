"""``python -m bemcap`` is the ``bemcap`` command."""

from bemcap.cli.app import main

if __name__ == "__main__":
    main()
