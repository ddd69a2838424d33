// Package filefuzz holds the fuzz targets of the readers of users' files. Each
// reader must refuse a file, or return something that is sound.
package filefuzz
