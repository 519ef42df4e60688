"""What a fitted model answers with: fallbacks, error bars, rankings and new rows."""
