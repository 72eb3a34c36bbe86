"""`blbench tcl`: populations of thermostatic loads."""
