"""A batch of samples as the engine sees it: its order, its design and its cells."""
