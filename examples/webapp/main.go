// Command webapp is a shop with an export button. It enqueues an export, shows a page
// that polls it, and in the end sends the browser to the file's signed link.
package main

import (
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/tasks"
)

func main() {
	listen := flag.String("listen", "127.0.0.1:3000", "the address to serve")
	flag.Parse()

	exports, err := tasks.NewClient(tasks.Options{}) // The client finds Redis by REDIS_URL.
	if err != nil {
		log.Fatal(err)
	}
	app := shop{exports}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /{$}", app.home)
	routes.HandleFunc("POST /exports", app.start)
	routes.HandleFunc("GET /exports/{id}", app.poll)

	listener, err := net.Listen("tcp", *listen)
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("open http://%s", listener.Addr())
	log.Fatal(http.Serve(listener, http.NewCrossOriginProtection().Handler(routes)))
}

type shop struct{ exports *tasks.Client }

// customer stands in for your own sign-in.
func customer(*http.Request) string { return "7" }

func (shop) home(w http.ResponseWriter, _ *http.Request) {
	fmt.Fprint(w, `<!DOCTYPE html><form method="post" action="/exports"><button>Export my orders</button></form>`)
}

// start answers at once, however large the export is.
func (s shop) start(w http.ResponseWriter, r *http.Request) {
	export, err := s.exports.Enqueue(r.Context(), spec.Spec{
		Dataset:  "orders",
		Columns:  spec.Fields("id", "created_at", "status", "total"),
		Filter:   spec.Where("customer_id", spec.OpEq, spec.Text(customer(r))),
		Sort:     []spec.Sort{{Field: "created_at", Desc: true}},
		Filename: "my-orders",
		Metadata: map[string]string{"customer": customer(r)},
		Reuse:    spec.Duration(time.Minute), // A double click makes one export.
	})
	if err != nil {
		apologize(w, err)
		return
	}
	http.Redirect(w, r, "/exports/"+export.ID, http.StatusSeeOther)
}

func (s shop) poll(w http.ResponseWriter, r *http.Request) {
	export, err := s.exports.Get(r.Context(), r.PathValue("id"))
	switch {
	// A client sees every export, so the application must check who owns this one.
	case spec.CodeOf(err) == spec.CodeNotFound, err == nil && export.Metadata["customer"] != customer(r):
		http.NotFound(w, r)
	case err != nil:
		apologize(w, err)
	case !export.Status.Ended():
		w.Header().Set("Refresh", "1")
		fmt.Fprintf(w, "Your export is %s: %d rows so far.", export.Status, export.Rows)
	case export.Err() != nil:
		apologize(w, export.Err())
	default:
		http.Redirect(w, r, export.DownloadURL, http.StatusSeeOther)
	}
}

func apologize(w http.ResponseWriter, err error) {
	log.Print(err)
	http.Error(w, "There is no file. Please export again.", http.StatusServiceUnavailable)
}
