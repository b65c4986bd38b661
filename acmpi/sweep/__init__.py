"""The trip from the modes to the grid and back: its tiles, products and cost."""
