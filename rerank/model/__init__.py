"""What is saved: the model, its configuration and its file."""
