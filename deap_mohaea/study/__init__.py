"""Studies: many runs of several algorithms on several problems. The command line is their public interface."""
