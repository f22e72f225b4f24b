"""Label images, and the surfaces between their labels."""
