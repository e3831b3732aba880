"""Order books, positions and margin. Prices and sizes are integers at 1e8, and perp money is at 1e6."""
