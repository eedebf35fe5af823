"""The comparisons of the five papers, rerun on other data. Each module has `tables()`.

Every setting that a paper fixes is spelled out, so that tuning a default moves no figure.
"""
