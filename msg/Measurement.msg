# One mouth, in the sensor's axes. MeasurementArray.kind says what the values are.

float64[3] value             # rad, m or pixels; NaN in what was not measured
float64[9] covariance        # of value, row-major, in its units squared
float64 confidence           # 0 to 1, that this is a person; 0 if the detector does not say
float64 range_rate           # m/s, positive receding
float64 range_rate_variance  # (m/s)^2; 0 if range_rate was not measured
