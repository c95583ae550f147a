"""The engine that fits any specification to a cube. Start reading at `engine.py`."""
