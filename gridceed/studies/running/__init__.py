"""Work spread over cores or a cluster, and saved as it comes."""
