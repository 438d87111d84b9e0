package web

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
)

// maxBody is many times the largest honest report.
const maxBody = 4 << 10

// readJSON decodes a body into dst, and leaves dst alone if there is none. It
// ignores Content-Type, since naming JSON would cost the beacon a preflight.
func readJSON(w http.ResponseWriter, r *http.Request, dst any) error {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if tooLarge := new(http.MaxBytesError); errors.As(err, &tooLarge) {
		return refuse(http.StatusRequestEntityTooLarge, "body-too-large", "the body is over %d bytes", maxBody)
	} else if err != nil {
		return badBody("it was cut short")
	}
	if len(bytes.TrimSpace(body)) == 0 {
		return nil
	}
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(dst)
	if wrongType := new(json.UnmarshalTypeError); errors.As(err, &wrongType) {
		if wrongType.Field == "" {
			return badBody("it must be a JSON object")
		}
		return badBody("a JSON " + wrongType.Value + " does not belong in " + wrongType.Field)
	} else if err != nil {
		return badBody(strings.TrimPrefix(err.Error(), "json: "))
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return badBody("more follows the JSON object")
	}
	return nil
}

func badBody(why string) error {
	return refuse(http.StatusBadRequest, "bad-body", "cannot use the body: %s", why)
}

// writeJSON writes v, an object with at least one field. A simulation's mark is
// repeated in the body, where it survives being saved to a file.
func writeJSON(w http.ResponseWriter, status int, v any) error {
	body, err := json.Marshal(v)
	if err != nil {
		return err
	}
	if w.Header().Get(simulatedHeader) != "" {
		body = append([]byte(`{"simulated":true,`), body[1:]...)
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(append(body, '\n')) // fails only if the client has gone
	return nil
}
