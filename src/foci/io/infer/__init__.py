"""Every choice about how a table of counts is read, from its headers and its values."""
