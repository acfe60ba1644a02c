"""One thin function per workflow rule: read files, call the engine, write files."""
