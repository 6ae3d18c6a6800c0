package plans

import (
	_ "embed"
	"errors"
	"fmt"
)

// Plan is a whole plan, as a backup has it.
type Plan struct {
	Mimic   string   `json:"mimic"`
	Image   []byte   `json:"image"`
	Markers []Marker `json:"markers"`
}

// Export returns every plan that can be read. The error names the others.
func (s *Store) Export() (plans []Plan, err error) {
	for _, entry := range s.Entries() {
		image, readErr := s.Image(entry.Mimic)
		if readErr == nil {
			plans = append(plans, Plan{entry.Mimic, image.Data, entry.Markers})
		}
		err = errors.Join(err, readErr)
	}
	return plans, err
}

// Import replaces the plans of these mimics, and leaves any others. It checks each like an upload before it stores any.
func (s *Store) Import(plans []Plan) error {
	images, markers := make([]Image, len(plans)), make([][]Marker, len(plans))
	for i, plan := range plans {
		var imageErr, markersErr error
		images[i], imageErr = ReadImage(plan.Image)
		markers[i], markersErr = checkMarkers(plan.Markers)
		if err := errors.Join(imageErr, markersErr); err != nil {
			return fmt.Errorf("the plan %.60q: %w", plan.Mimic, err)
		}
	}
	s.writing.Lock()
	defer s.writing.Unlock()
	for i, plan := range plans {
		if err := s.put(plan.Mimic, images[i], markers[i]); err != nil {
			return fmt.Errorf("the plan %.60q: %w", plan.Mimic, err)
		}
	}
	return nil
}

//go:embed demo.svg
var demoImage []byte

// Demo returns the plan of the simulator's demo site.
func Demo() Plan {
	return Plan{"Terminal", demoImage, []Marker{
		{0x1201, 0.135, 0.47}, {0x1202, 0.345, 0.47}, {0x1203, 0.24, 0.8}, {0x1204, 0.44, 0.17},
		{0x1205, 0.6, 0.42}, {0x1206, 0.74, 0.42}, {0x1207, 0.88, 0.42}, {0x1208, 0.8, 0.8},
	}}
}
