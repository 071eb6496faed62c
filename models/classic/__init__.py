"""The models of the papers, each as published."""
