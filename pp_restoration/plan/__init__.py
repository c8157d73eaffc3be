"""The result: its figures, its proof in AC, and its way into the net."""
