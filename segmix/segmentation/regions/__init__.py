"""Connected regions: superpixels described by mixture responsibilities, merged bottom-up."""
