"""A ward of 12 nurses whose patients need from a sixth of a nurse to two: whom to admit?"""

import lossopt
from lossopt import admission

ward = lossopt.read("ward")
print("Admitting everyone who fits:")
print(admission.evaluate(ward, admission.CompleteSharing()).to_frame().round(3))

# With each patient keeping free what the heaviest would need beyond their own, all lose alike.
needs = ward.usage.toarray()[0]
print("\nEqual losses:", admission.evaluate(ward, admission.Reservation(2 - needs)).loss.round(3))

print("\nBy the value of the care given:")
for kind in ("partition", "thresholds", "optimal"):
    print(admission.optimize(ward, kind=kind))
