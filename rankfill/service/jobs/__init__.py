"""Jobs: their admission, states, queue and recovery."""
