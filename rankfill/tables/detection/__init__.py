"""The second stage: a sample shows the header, the layout and the part of each column."""
