package mcpt

import (
	"bytes"
	"math"
)

// LocationType says how a Location is coded (TS 24.380 8.2.3.21).
type LocationType uint8

// The location types.
const (
	LocationNotProvided LocationType = iota
	LocationECGI
	LocationTrackingArea
	LocationPLMN
	LocationMBMSServiceArea
	LocationMBSFNArea
	LocationCoordinates
	LocationAltitude
)

// The size of an altitude is unconfirmed.
var locationSizes = [...]int{0, 7, 5, 3, 2, 1, 6, 2}

// Location is where a talker is.
type Location struct {
	Type  LocationType
	Value []byte
}

// Locations lists the talkers' locations in the order of GrantedUsers.
type Locations []Location

const (
	latitudeUnits  = 1 << 23 / 90.0
	longitudeUnits = 1 << 24 / 360.0
	signBit        = 1 << 23
)

// At codes a point in degrees as TS 23.032 6.1 does.
func At(lat, lon float64) Location {
	north := uint32(min(math.Abs(lat)*latitudeUnits, signBit-1))
	if lat < 0 {
		north |= signBit
	}
	east := int32(math.Floor(lon * longitudeUnits))
	return Location{LocationCoordinates, []byte{
		byte(north >> 16), byte(north >> 8), byte(north), byte(east >> 16), byte(east >> 8), byte(east),
	}}
}

// Degrees returns the point, if the location is one. Latitude is sign and magnitude;
// longitude is two's complement.
func (f Location) Degrees() (lat, lon float64, ok bool) {
	if f.Type != LocationCoordinates || !f.wellSized() {
		return 0, 0, false
	}
	v := f.Value
	lat = float64(int32(v[0]&0x7F)<<16|int32(v[1])<<8|int32(v[2])) / latitudeUnits
	if v[0]&0x80 != 0 {
		lat = -lat
	}
	return lat, float64(int32(int8(v[3]))<<16|int32(v[4])<<8|int32(v[5])) / longitudeUnits, true
}

func (t LocationType) sized() bool { return int(t) < len(locationSizes) }

func (f Location) wellSized() bool { return !f.Type.sized() || len(f.Value) == locationSizes[f.Type] }

// ID implements Field.
func (Location) ID() FieldID { return IDLocation }

// ID implements Field.
func (Locations) ID() FieldID { return IDLocations }

func (f Location) appendValue(b []byte) ([]byte, error) {
	if !f.wellSized() {
		return nil, ErrBadField
	}
	return append(append(b, byte(f.Type)), f.Value...), nil
}

func (f Locations) appendValue(b []byte) (_ []byte, err error) {
	b = append(b, byte(len(f)))
	for _, entry := range f {
		if b, err = entry.appendValue(b); err != nil {
			return nil, err
		}
	}
	return b, nil
}

func location(entry []byte) Location {
	found := Location{Type: LocationType(entry[0])}
	if len(entry) > 1 {
		found.Value = bytes.Clone(entry[1:])
	}
	return found
}

func readLocation(value []byte) Field {
	if len(value) == 0 {
		return nil
	}
	if found := location(value); found.wellSized() {
		return found
	}
	return nil
}

// Entries have no length, so an unknown type ends the list with what was read before it.
func readLocations(value []byte) Field {
	if len(value) == 0 {
		return nil
	}
	list, rest := Locations{}, value[1:]
	for range int(value[0]) {
		if len(rest) == 0 {
			return nil
		}
		kind := LocationType(rest[0])
		if !kind.sized() {
			break
		}
		end := 1 + locationSizes[kind]
		if end > len(rest) {
			return nil
		}
		list, rest = append(list, location(rest[:end])), rest[end:]
	}
	return list
}
