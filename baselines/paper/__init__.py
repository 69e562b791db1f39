"""The paper's four experiments (Section 8), and its two illustrations."""
