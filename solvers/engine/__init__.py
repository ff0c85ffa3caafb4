"""One mixed-integer program in, one outcome out, through OR-Tools MathOpt."""
