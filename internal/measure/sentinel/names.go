package sentinel

import (
	"fmt"
	"slices"
	"strings"
)

func nameOf[T ~uint8](names []string, v T) string {
	if int(v) >= len(names) {
		return fmt.Sprintf("unknown(%d)", uint8(v))
	}
	return names[v]
}

func parseName[T ~uint8](dst *T, kind string, names []string, text []byte) error {
	i := slices.Index(names, string(text))
	if i < 0 {
		return fmt.Errorf("unknown %s %.40q: use one of %s", kind, text, strings.Join(names, ", "))
	}
	*dst = T(i)
	return nil
}
