"""What the manifest offers besides widgets: the reader, the writer and the samples."""
