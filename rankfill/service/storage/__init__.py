"""Bytes, records and arrays, in a folder or a bucket."""
