package function

import (
	"math"

	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/value"
)

func vectorFunctions() []*Function {
	return []*Function{
		similarity("cosine", "Scores two vectors from 0 to 1 by the angle between them.", cosineSimilarity),
		similarity("euclidean", "Scores two vectors from 0 to 1 by the distance between them.", euclideanSimilarity),
	}
}

// similarity rounds coordinates and scores to single precision, as Neo4j does.
func similarity(name, description string, score func(a, b []value.Value) float32) *Function {
	return &Function{
		Name: "vector.similarity." + name, Category: vector, Description: description,
		Parameters: []Parameter{required("a", value.Lists), required("b", value.Lists)}, Returns: value.Floats,
		Call: func(c Context, args []value.Value) value.Value {
			a := args[0].List()
			b := args[1].List()
			if len(a) != len(b) || len(a) == 0 {
				panic(status.Errorf(status.Argument, "the vectors must have the same length, of at least 1, not %d and %d", len(a), len(b)))
			}
			c.Spend(len(a))
			return value.OfFloat(float64(score(a, b)))
		},
	}
}

func coordinate(v value.Value) float64 {
	if !v.Is(value.Numbers) || !isFinite(v.Float()) || math.Abs(v.Float()) > math.MaxFloat32 {
		panic(status.Errorf(status.Argument, "a vector must hold numbers that are finite in single precision, not %s", describe(v)))
	}
	return float64(float32(v.Float()))
}

func cosineSimilarity(a, b []value.Value) float32 {
	lengthA := vectorLength(a)
	lengthB := vectorLength(b)
	var cosine float32
	for i := range a {
		cosine += float32(float32(coordinate(a[i])/lengthA) * float32(coordinate(b[i])/lengthB))
	}
	return min(max((1+cosine)/2, 0), 1)
}

func vectorLength(coordinates []value.Value) float64 {
	var squared float64
	for _, v := range coordinates {
		squared += square(coordinate(v))
	}
	if squared == 0 {
		panic(status.Errorf(status.Argument, "a vector of zeros has no direction, and so no cosine similarity"))
	}
	return math.Sqrt(squared)
}

func euclideanSimilarity(a, b []value.Value) float32 {
	var squared float64
	for i := range a {
		squared += square(coordinate(a[i]) - coordinate(b[i]))
	}
	return 1 / (1 + float32(min(squared, math.MaxFloat32)))
}
