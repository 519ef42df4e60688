"""What is known of rows or cols besides their entries: typed columns, filters and a design."""
