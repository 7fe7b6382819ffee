package table

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/dualtrack/dualtrack/internal/input"
)

// isWorkbook goes by content, not by extension. It leaves pipes unread.
func isWorkbook(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	var magic [4]byte
	_, err = io.ReadFull(f, magic[:])
	return err == nil && string(magic[:]) == "PK\x03\x04"
}

// readWorkbook reads the one visible sheet that has the required columns.
func readWorkbook(path string, required []string) (t *Table, err error) {
	defer func() {
		// excelize trusts the indices in a file, and a damaged one can make it panic.
		if cause := recover(); cause != nil {
			t, err = nil, input.Errorf(path, 0, "the workbook is damaged: %v", cause)
		}
	}()
	book, err := openWorkbook(path)
	if err != nil {
		return nil, input.Errorf(path, 0, "%w", err)
	}
	defer book.Close()

	best, bestFound, fitting := &grid{}, -1, []string(nil)
	for _, sheet := range book.GetSheetList() {
		if visible, err := book.GetSheetVisible(sheet); err != nil || !visible {
			continue
		}
		g, err := book.readSheet(sheet)
		if err != nil {
			return nil, input.Errorf(path, 0, "read sheet %s: %w", quote(sheet), err)
		}
		if len(g.records) == 0 {
			continue
		}
		_, found := g.findHeader(required)
		if found > bestFound {
			best, bestFound = g, found
		}
		if found == len(required) {
			fitting = append(fitting, sheet)
		}
	}
	if len(fitting) > 1 {
		return nil, input.Errorf(path, 0, "the table could be on any of the sheets %s: hide or remove all but one", listNames(fitting))
	}
	return newTable(path, best, required)
}

type workbook struct {
	*excelize.File
	hasDates, from1904 bool
}

func openWorkbook(path string) (*workbook, error) {
	if err := checkArchive(path); err != nil {
		return nil, err
	}
	// With the two limits equal, nothing is unpacked to temporary files.
	f, err := excelize.OpenFile(path, excelize.Options{UnzipSizeLimit: MaxWorkbookBytes, UnzipXMLSizeLimit: MaxWorkbookBytes})
	if err != nil {
		return nil, fmt.Errorf("the workbook is damaged: %w", err)
	}
	props, err := f.GetWorkbookProps()
	if err != nil {
		return nil, errors.Join(fmt.Errorf("the workbook is damaged: %w", err), f.Close())
	}
	book := &workbook{File: f, from1904: props.Date1904 != nil && *props.Date1904}
	book.simplifyFormats()
	return book, nil
}

// checkArchive refuses a zip bomb by the sizes that it declares, to which
// archive/zip holds it.
func checkArchive(path string) error {
	archive, err := zip.OpenReader(path)
	if err != nil {
		return fmt.Errorf("the workbook is damaged or cut short: %w", err)
	}
	defer archive.Close()
	var size uint64
	isXLSX := false
	for _, f := range archive.File {
		size += min(max(f.UncompressedSize64, f.CompressedSize64), MaxWorkbookBytes+1)
		isXLSX = isXLSX || strings.HasSuffix(strings.ToLower(f.Name), "workbook.xml")
	}
	if !isXLSX {
		return errors.New("a zip archive, but not an xlsx workbook: save the table as xlsx or CSV")
	}
	if size > MaxWorkbookBytes {
		return fmt.Errorf("the workbook unpacks to more than the limit of %d MiB: save it as CSV", MaxWorkbookBytes>>20)
	}
	return nil
}

// formatLiteral matches the parts of a number format that are not codes.
var formatLiteral = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|[\\_*].`)

// simplifyFormats gives, in memory, every date style the format h:mm:ss and all
// others none. Only its style marks a cell as a date, and excelize's streaming
// reader shows a style only by its effect: now, a colon.
func (b *workbook) simplifyFormats() {
	if b.Styles == nil || b.Styles.CellXfs == nil {
		return
	}
	custom := map[int]string{}
	if b.Styles.NumFmts != nil {
		for _, format := range b.Styles.NumFmts.NumFmt {
			custom[format.NumFmtID] = format.FormatCode
		}
	}
	b.Styles.NumFmts = nil
	for _, style := range b.Styles.CellXfs.Xf {
		if style.NumFmtID == nil {
			continue
		}
		id := *style.NumFmtID
		isDate := 14 <= id && id <= 22 || 27 <= id && id <= 36 || 45 <= id && id <= 47 || 50 <= id && id <= 58
		if code, ok := custom[id]; ok {
			isDate = strings.ContainsAny(formatLiteral.ReplaceAllString(code, ""), "ymdhsYMDHS")
		}
		*style.NumFmtID = 0
		if isDate {
			*style.NumFmtID, b.hasDates = 21, true
		}
	}
}

// readSheet takes the cells' stored values, whatever digits the sheet shows.
func (b *workbook) readSheet(sheet string) (*grid, error) {
	stored, err := b.Rows(sheet)
	if err != nil {
		return nil, err
	}
	defer stored.Close()
	shown, err := b.Rows(sheet)
	if err != nil {
		return nil, err
	}
	defer shown.Close()

	var text strings.Builder
	g := &grid{}
	for line := 1; stored.Next(); line++ {
		cells, err := stored.Columns(excelize.Options{RawCellValue: true})
		if err == nil && b.hasDates && shown.Next() {
			err = b.spellDates(cells, shown)
		}
		if err != nil {
			return nil, fmt.Errorf("row %d: %w", line, err)
		}
		first := len(g.starts)
		for _, cell := range cells {
			// Cells may share one long string, so the archive's size is no bound.
			if text.Len()+len(cell) > MaxWorkbookBytes {
				return nil, fmt.Errorf("its cells hold more than the limit of %d MiB", MaxWorkbookBytes>>20)
			}
			g.starts = append(g.starts, uint32(text.Len()))
			text.WriteString(cell)
			text.WriteByte('\n')
		}
		g.text = text.String()
		if err := g.endRecord(first, text.Len()-1, line); err != nil {
			return nil, err
		}
	}
	return g, stored.Error()
}

// spellDates rewrites the date cells of a row as ISO 8601 text.
func (b *workbook) spellDates(cells []string, shown *excelize.Rows) error {
	formatted, err := shown.Columns()
	if err != nil {
		return err
	}
	const lastDay = 2_958_465 // 31 December 9999
	for i := range min(len(cells), len(formatted)) {
		days, ok := parsePlain(cells[i])
		if !ok || days < 0 || days > lastDay || !strings.Contains(formatted[i], ":") {
			continue
		}
		if days < 366 { // a time of day or a span, with no real date
			seconds := int(days*24*60*60 + 0.5)
			cells[i] = fmt.Sprintf("%02d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60)
		} else {
			cells[i] = strings.TrimSuffix(fromSerial(days, b.from1904).Format(time.DateTime), " 00:00:00")
		}
	}
	return nil
}
