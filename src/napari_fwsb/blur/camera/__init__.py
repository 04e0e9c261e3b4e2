"""What an image tells of the camera that took it."""
