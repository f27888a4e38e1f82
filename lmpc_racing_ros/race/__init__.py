"""The race: its phases, its safety, and the judging, storing and learning of laps."""
