"""Arguments in, summaries out. Commands import their work late, so that start-up stays short."""
