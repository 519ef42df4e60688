"""The first stage: each form of file or object becomes a `Table` of cells, or a `Matrix`."""
