"""The process itself: threads, the heap, ONNX sessions and model weights."""
