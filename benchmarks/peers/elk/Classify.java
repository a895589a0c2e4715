import java.io.BufferedInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.Writer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.zip.GZIPInputStream;
import org.semanticweb.elk.owlapi.ElkReasonerFactory;
import org.semanticweb.owlapi.apibinding.OWLManager;
import org.semanticweb.owlapi.formats.*;
import org.semanticweb.owlapi.io.StreamDocumentSource;
import org.semanticweb.owlapi.model.*;
import org.semanticweb.owlapi.reasoner.InferenceType;
import org.semanticweb.owlapi.reasoner.OWLReasoner;

/** Classify INPUT OUTPUT [--all]: writes ELK's class hierarchy as N-Triples, as `sorites classify` does. */
public class Classify {
    static final String SUBCLASS = " <http://www.w3.org/2000/01/rdf-schema#subClassOf> ";
    static final String EQUIVALENT = " <http://www.w3.org/2002/07/owl#equivalentClass> ";
    static final String THING = "<http://www.w3.org/2002/07/owl#Thing>";
    static final String NOTHING = "<http://www.w3.org/2002/07/owl#Nothing>";

    public static void main(String[] arguments) throws Exception {
        OWLOntology ontology = load(Path.of(arguments[0]), false);
        OWLReasoner reasoner = new ElkReasonerFactory().createReasoner(ontology);
        boolean all = arguments.length > 2 && arguments[2].equals("--all");
        try (Writer out = Files.newBufferedWriter(Path.of(arguments[1]))) {
            if (reasoner.isConsistent()) {
                reasoner.precomputeInferences(InferenceType.CLASS_HIERARCHY);
                for (OWLClass named : ontology.classesInSignature().toArray(OWLClass[]::new)) {
                    if (!named.isBuiltIn()) write(named, reasoner, all, out);
                }
            } else {
                out.write(THING + SUBCLASS + NOTHING + " .\n");
            }
        }
        System.exit(0); // ELK's idle workers would keep the process alive, and on the clock.
    }

    static void write(OWLClass named, OWLReasoner reasoner, boolean all, Writer out) throws IOException {
        var equivalents = reasoner.getEquivalentClasses(named);
        if (equivalents.isBottomNode()) {
            out.write(text(named) + SUBCLASS + NOTHING + " .\n");
            return;
        }
        for (OWLClass other : equivalents) {
            if (other.equals(named) || (all && other.isOWLThing())) continue;
            out.write(text(named) + (all ? SUBCLASS : EQUIVALENT) + text(other) + " .\n");
        }
        for (var parents : reasoner.getSuperClasses(named, !all)) {
            for (OWLClass parent : parents) {
                if (!parent.isOWLThing()) out.write(text(named) + SUBCLASS + text(parent) + " .\n");
            }
        }
    }

    static String text(OWLClass named) {
        return "<" + named.getIRI() + ">";
    }

    static OWLOntology load(Path file, boolean annotations) throws IOException, OWLOntologyCreationException {
        OWLOntologyManager manager = OWLManager.createOWLOntologyManager();
        // Every import maps to a path below the input, which cannot exist, so that nothing is downloaded.
        IRI nowhere = IRI.create(file.resolve("import").toFile());
        manager.getIRIMappers().set((OWLOntologyIRIMapper) imported -> nowhere);
        OWLOntologyLoaderConfiguration settings = new OWLOntologyLoaderConfiguration()
            .setMissingImportHandlingStrategy(MissingImportHandlingStrategy.SILENT)
            .setLoadAnnotationAxioms(annotations);
        manager.setOntologyLoaderConfiguration(settings);
        String name = file.getFileName().toString();
        try (InputStream raw = new BufferedInputStream(Files.newInputStream(file))) {
            InputStream content = name.endsWith(".gz") ? new GZIPInputStream(raw, 1 << 16) : raw;
            OWLDocumentFormat format = format(name.replaceFirst("\\.gz$", "").replaceFirst(".*\\.", ""));
            var source = new StreamDocumentSource(content, IRI.create(file.toFile()), format, null);
            return manager.loadOntologyFromOntologyDocument(source, settings);
        }
    }

    /** Naming the syntax spares ELK the OWL API's trial of one parser after another. */
    static OWLDocumentFormat format(String suffix) {
        return switch (suffix) {
            case "nt" -> new NTriplesDocumentFormat();
            case "ttl" -> new TurtleDocumentFormat();
            case "ofn" -> new FunctionalSyntaxDocumentFormat();
            case "owx" -> new OWLXMLDocumentFormat();
            case "obo" -> new OBODocumentFormat();
            case "rdf" -> new RDFXMLDocumentFormat();
            default -> null;
        };
    }
}
