"""What every method computes with: compilation, threads, linear algebra and kernels."""
