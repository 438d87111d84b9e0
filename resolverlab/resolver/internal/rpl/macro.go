package rpl

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var (
	innermostMacro = regexp.MustCompile(`\$\{[^{}]*\}`)
	macroToken     = regexp.MustCompile(`\$?\w+|\S`)
)

// evaluate returns the value of text such as "${range 10 ${timeout} $limit}".
// Variables are looked up with their dollar sign, time and timeout without.
func evaluate(text string, values map[string]int64) (int64, error) {
	for {
		at := innermostMacro.FindStringIndex(text)
		if at == nil {
			return strconv.ParseInt(strings.TrimSpace(text), 10, 64)
		}
		value, err := calculate(macroToken.FindAllString(text[at[0]+2:at[1]-1], -1), values)
		if err != nil {
			return 0, fmt.Errorf("%s: %w", text[at[0]:at[1]], err)
		}
		text = text[:at[0]] + strconv.FormatInt(value, 10) + text[at[1]:]
	}
}

// calculate works from left to right: no operator binds tighter than another.
func calculate(tokens []string, values map[string]int64) (int64, error) {
	if len(tokens) == 4 && tokens[0] == "range" {
		return within(tokens[1:], values)
	}
	if len(tokens)%2 == 0 {
		return 0, fmt.Errorf("cannot evaluate %q", tokens)
	}
	result, err := operand(tokens[0], values)
	for i := 1; err == nil && i < len(tokens); i += 2 {
		var n int64
		n, err = operand(tokens[i+1], values)
		switch operator := tokens[i]; {
		case err != nil:
		case operator == "+":
			result += n
		case operator == "-":
			result -= n
		case operator == "*":
			result *= n
		case operator == "/" && n != 0:
			result /= n
		default:
			err = fmt.Errorf("cannot apply %q to %d", operator, n)
		}
	}
	return result, err
}

// within returns the second of three values, which must be between the others.
func within(tokens []string, values map[string]int64) (_ int64, err error) {
	var n [3]int64
	for i, token := range tokens {
		if n[i], err = operand(token, values); err != nil {
			return 0, err
		}
	}
	if n[1] < n[0] || n[1] > n[2] {
		return 0, fmt.Errorf("%d is not between %d and %d", n[1], n[0], n[2])
	}
	return n[1], nil
}

func operand(token string, values map[string]int64) (int64, error) {
	if n, ok := values[token]; ok {
		return n, nil
	}
	n, err := strconv.ParseInt(token, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%q has no value", token)
	}
	return n, nil
}
