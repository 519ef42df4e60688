"""Live aliases: each one's `log`, the `follower` that serves it, its `refits`, and `erasure`."""
