"""The programs: controller, excite, recorder, and the watchdog that the first two start."""
