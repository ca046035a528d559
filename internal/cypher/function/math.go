package function

import (
	"math"

	"github.com/graphd/graphd/internal/cypher/value"
)

func mathFunctions() []*Function {
	return []*Function{
		ofFloat("ceil", numeric, "Rounds a number up to a whole one.", math.Ceil),
		ofFloat("floor", numeric, "Rounds a number down to a whole one.", math.Floor),
		ofFloat("exp", logarithmic, "Raises e to a power.", math.Exp),
		ofFloat("log", logarithmic, "Returns the natural logarithm.", math.Log),
		ofFloat("log10", logarithmic, "Returns the logarithm to base 10.", log10),
		ofFloat("sqrt", logarithmic, "Returns the square root.", math.Sqrt),
		ofFloat("sin", trigonometric, "Returns the sine of an angle in radians.", math.Sin),
		ofFloat("cos", trigonometric, "Returns the cosine of an angle in radians.", math.Cos),
		ofFloat("tan", trigonometric, "Returns the tangent of an angle in radians.", math.Tan),
		ofFloat("cot", trigonometric, "Returns the cotangent of an angle in radians.", func(x float64) float64 { return 1 / math.Tan(x) }),
		ofFloat("asin", trigonometric, "Returns the angle in radians that has a sine.", math.Asin),
		ofFloat("acos", trigonometric, "Returns the angle in radians that has a cosine.", math.Acos),
		ofFloat("atan", trigonometric, "Returns the angle in radians that has a tangent.", math.Atan),
		ofFloat("haversin", trigonometric, "Returns half of one minus the cosine.", func(x float64) float64 { return (1 - math.Cos(x)) / 2 }),
		ofFloat("degrees", trigonometric, "Converts radians to degrees.", func(x float64) float64 { return x * (180 / math.Pi) }),
		ofFloat("radians", trigonometric, "Converts degrees to radians.", radians),
		constant("e", logarithmic, "Returns the base of natural logarithms.", math.E),
		constant("pi", trigonometric, "Returns the ratio of a circle's circumference to its diameter.", math.Pi),
		{
			Name: "atan2", Category: trigonometric, Description: "Returns the angle in radians from the x axis to a point.",
			Parameters: []Parameter{required("y", value.Numbers), required("x", value.Numbers)}, Returns: value.Floats,
			Call: func(_ Context, args []value.Value) value.Value {
				return value.OfFloat(math.Atan2(args[0].Float(), args[1].Float()))
			},
		}, {
			Name: "abs", Category: numeric, Description: "Returns a number without its sign.",
			Parameters: input(value.Numbers), Returns: value.Numbers, Call: abs,
		}, {
			Name: "sign", Category: numeric, Description: "Returns -1, 0 or 1 for a negative, zero or positive number.",
			Parameters: input(value.Numbers), Returns: value.Ints, Call: sign,
		}, {
			Name: "isNaN", Category: numeric, Description: "Tells whether a number is NaN.",
			Parameters: input(value.Numbers), Returns: value.Bools,
			Call: func(_ Context, args []value.Value) value.Value { return value.OfBool(math.IsNaN(args[0].Float())) },
		}, {
			Name: "rand", Category: numeric, Description: "Returns a random float that is at least 0 and less than 1.",
			Returns: value.Floats, Random: true,
			Call: func(c Context, _ []value.Value) value.Value { return value.OfFloat(c.Random().Float64()) },
		}, {
			Name: "round", Category: numeric, Description: "Rounds a number to some decimal places, none by default.",
			Parameters: []Parameter{required("value", value.Numbers), optional("precision", value.Numbers), optional("mode", value.Strings)},
			Returns:    value.Floats, Call: round,
		},
	}
}

func ofFloat(name, category, description string, fn func(float64) float64) *Function {
	return &Function{
		Name: name, Category: category, Description: description, Parameters: input(value.Numbers), Returns: value.Floats,
		Call: func(_ Context, args []value.Value) value.Value { return value.OfFloat(fn(args[0].Float())) },
	}
}

func constant(name, category, description string, f float64) *Function {
	return &Function{
		Name: name, Category: category, Description: description, Returns: value.Floats,
		Call: func(Context, []value.Value) value.Value { return value.OfFloat(f) },
	}
}

func radians(degrees float64) float64 { return degrees * (math.Pi / 180) }

// log10 is exact for powers of ten, where math.Log10 may fall just short.
func log10(x float64) float64 {
	result := math.Log10(x)
	if whole := math.Round(result); isFinite(whole) && math.Pow10(int(whole)) == x {
		return whole
	}
	return result
}

func isFinite(f float64) bool { return !math.IsNaN(f) && !math.IsInf(f, 0) }

func abs(_ Context, args []value.Value) value.Value {
	if math.Signbit(args[0].Float()) {
		return Negate(args[0])
	}
	return args[0]
}

func sign(_ Context, args []value.Value) value.Value {
	switch f := args[0].Float(); {
	case f > 0:
		return value.OfInt(1)
	case f < 0:
		return value.OfInt(-1)
	}
	return value.OfInt(0)
}
