"""What each level of agreement weighs, and how that is learned."""
