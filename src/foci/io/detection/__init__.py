"""Deciding how a table of counts is to be read, from its headers and its values."""
