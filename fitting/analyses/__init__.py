"""Work on a finished fit: profiles, predictions, comparison and calibration.

In: a `FitResult`, or for calibration a `Target`. Out: a result for each verb. Imports every stage, and none imports it.
"""
