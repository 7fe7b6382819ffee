package cli

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
)

// WriteJSON writes a value as encoding/json does, on one line, but with null for
// each NaN and infinity.
func WriteJSON(w io.Writer, value any) error {
	text, err := marshal(reflect.ValueOf(value))
	if err == nil {
		_, err = w.Write(append(text, '\n'))
	}
	if err != nil {
		return fmt.Errorf("write JSON: %w", err)
	}
	return nil
}

// marshal leaves all to encoding/json, and takes apart only the values that it
// refuses for a number inside them.
func marshal(v reflect.Value) ([]byte, error) {
	text, err := json.Marshal(v.Interface())
	if refused := new(*json.UnsupportedValueError); !errors.As(err, refused) {
		return text, err
	}
	switch v.Kind() {
	case reflect.Float32, reflect.Float64:
		return []byte("null"), nil
	case reflect.Pointer, reflect.Interface:
		return marshal(v.Elem())
	case reflect.Slice, reflect.Array:
		items := make([]json.RawMessage, v.Len())
		for i := range items {
			if items[i], err = marshal(v.Index(i)); err != nil {
				return nil, err
			}
		}
		return json.Marshal(items)
	case reflect.Map:
		items := map[string]json.RawMessage{}
		for key, item := range v.Seq2() {
			if items[fmt.Sprint(key)], err = marshal(item); err != nil {
				return nil, err
			}
		}
		return json.Marshal(items)
	case reflect.Struct:
		return marshalStruct(v)
	}
	return nil, err
}

func marshalStruct(v reflect.Value) ([]byte, error) {
	var members [][]byte
	for _, field := range reflect.VisibleFields(v.Type()) {
		tag := strings.Split(field.Tag.Get("json"), ",")
		value, err := v.FieldByIndexErr(field.Index)
		if err != nil || field.Anonymous || !field.IsExported() || tag[0] == "-" || omitted(value, tag[1:]) {
			continue
		}
		text, err := marshal(value)
		if err != nil {
			return nil, err
		}
		members = append(members, fmt.Appendf(nil, "%q:%s", cmp.Or(tag[0], field.Name), text))
	}
	return fmt.Appendf(nil, "{%s}", bytes.Join(members, []byte(","))), nil
}

func omitted(v reflect.Value, options []string) bool {
	empty := v.IsZero() && v.Kind() != reflect.Struct || (v.Kind() == reflect.Slice || v.Kind() == reflect.Map) && v.Len() == 0
	return slices.Contains(options, "omitzero") && v.IsZero() || slices.Contains(options, "omitempty") && empty
}
