"""The last stage: all the cells become a dataset."""
