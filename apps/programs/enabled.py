"""Runs another of these programs after `tuff.enable()`: enabled.py PROGRAM ARGUMENT..."""

import runpy
import sys

import tuff

if __name__ == "__main__":
    tuff.enable()
    del sys.argv[0]
    runpy.run_path(sys.argv[0], run_name="__main__")
