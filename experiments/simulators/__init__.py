"""The open simulators and auditor's own methods, side by side."""
