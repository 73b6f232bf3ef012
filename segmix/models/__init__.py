"""What is fitted: one small type for each kind of model."""
