"""Kulldorff's statistic over the rectangles of a grid."""
