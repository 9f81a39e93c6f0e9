# An example for params_file:=. Settings that decide which nodes run belong in the rig instead.
/**/tracker:
  ros__parameters:
    hold: 2.0
/**/beamformer:
  ros__parameters:
    linear: true
/**/visualizer:
  ros__parameters:
    trail: 10.0
