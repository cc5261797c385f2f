"""What knows no language: errors, settings, files, kernels and work."""
