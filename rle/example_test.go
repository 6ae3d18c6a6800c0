package rle_test

import (
	"fmt"
	"image"
	"image/draw"

	"github.com/comm485/comm485/rle"
)

func Example() {
	mask := image.NewGray(image.Rect(0, 0, 352, 288))
	draw.Draw(mask, image.Rect(10, 0, 30, 2), image.White, image.Point{}, draw.Src)
	data, _ := rle.Encode(mask)
	fmt.Printf("% x\n", data)
	// Output: 60 01 20 01 02 00 00 00 0a 14 ff 4c 01 14
}
