"""Images from microscopes and cameras, with what their files say about them."""
