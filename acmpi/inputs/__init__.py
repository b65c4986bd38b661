"""Images and arrays that users start from."""
