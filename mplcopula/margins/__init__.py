"""How values become cells. Each kind of margin is one `Margins`, with its `Sample`."""
