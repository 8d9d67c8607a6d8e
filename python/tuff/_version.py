"""ci/package replaces this file with one that has the version of Cargo.toml."""

__version__ = "0"
