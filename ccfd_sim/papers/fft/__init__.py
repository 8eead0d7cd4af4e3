"""S.-C. Pei and Y.-C. Lai, "Closed Form Variable Fractional Time Delay Using FFT"."""
