"""What slicer-core lacks of the Slicer application, on real Qt. It is for tests only and is never shipped."""
