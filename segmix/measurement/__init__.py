"""Real areas, objects, scores against masks, and intervals. Label arrays in, numbers out."""
